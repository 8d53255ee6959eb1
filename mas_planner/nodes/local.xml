<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on one machine. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="local" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <!-- A type's lookup can fail as nodes start together, and then a topic never connects. -->
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
